"""Names from a real small model behind llama.cpp's server. `make test-namer` runs this."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import dcocluster
from tests.failures.processes import Processes, free_port, said

MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct"


def write_gguf(path):
    """The model is published for transformers, and llama.cpp reads its own format."""
    import gguf
    import safetensors
    from huggingface_hub import snapshot_download

    folder = Path(snapshot_download(MODEL, allow_patterns=["*.json", "*.txt", "model.safetensors"]))
    config = json.loads((folder / "config.json").read_text())
    writer = gguf.GGUFWriter(path, "llama")
    writer.add_context_length(config["max_position_embeddings"])
    writer.add_embedding_length(config["hidden_size"])
    writer.add_block_count(config["num_hidden_layers"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_head_count(config["num_attention_heads"])
    writer.add_head_count_kv(config["num_key_value_heads"])
    writer.add_layer_norm_rms_eps(config["rms_norm_eps"])
    writer.add_rope_freq_base(config["rope_theta"])
    tokens = sorted(
        (vocabulary := json.loads((folder / "vocab.json").read_text())), key=vocabulary.get
    )
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("smollm")
    writer.add_token_list(tokens)
    kinds = gguf.TokenType
    writer.add_token_types([kinds.CONTROL if it[:2] == "<|" else kinds.NORMAL for it in tokens])
    gguf.SpecialVocab(folder, load_merges=True).add_to_gguf(writer)
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config["num_hidden_layers"])
    head = config["hidden_size"] // config["num_attention_heads"]
    for name, tensor in safetensors.deserialize((folder / "model.safetensors").read_bytes()):
        bits = np.frombuffer(tensor["data"], np.uint16).astype(np.uint32) << 16
        values = bits.view(np.float32).reshape(tensor["shape"])
        if "q_proj" in name or "k_proj" in name:
            # llama.cpp rotates neighbouring axes, where transformers pairs the two halves.
            values = values.reshape(-1, 2, head // 2, values.shape[1]).swapaxes(1, 2)
        values = values.reshape(tensor["shape"]).astype(
            np.float16 if values.ndim > 1 else np.float32
        )
        writer.add_tensor(names.get_name(name, try_suffixes=[".weight"]), values)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


def test_a_real_model_names_the_topics(tmp_path, monkeypatch, caplog):
    if not (program := os.environ.get("DCOCLUSTER_LLAMA")):
        pytest.skip("`make test-namer` runs this, with llama.cpp and a downloaded model")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("DCOCLUSTER_NAMER_KEY", "made-up-key")
    write_gguf(model := tmp_path / "model.gguf")
    result, port = dcocluster.fit(dcocluster.datasets.load_demo_corpus().texts, 4), free_port()
    with Processes(tmp_path) as processes:
        flags = "--host", "127.0.0.1", "--port", port, "--api-key", "made-up-key", "--threads", 1
        said(
            processes.start([program, "--model", model, "--ctx-size", 2048, *flags]), "(listening)"
        )
        names = result.edit(namer=f"http://127.0.0.1:{port}").clusters.name
    print(names.tolist())
    assert "gave no name" not in caplog.text
    assert (names != result.clusters.name).all()
    assert names.is_unique
