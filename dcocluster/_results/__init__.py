"""The files of a result, of a checkpoint and of a pipeline's runs, in every format version."""
