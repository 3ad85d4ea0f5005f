"""The figures that apply to a result."""

import numpy as np

from dcocluster._describe.findings import Findings, Summary
from dcocluster._report.plotting import charts, maps, matrices
from dcocluster._report.plotting.style import Spec


def figure_specs(summary: Summary, findings: Findings) -> dict[str, Spec]:
    """The Plotly specification of each figure that applies, by its name."""
    specs = {}
    if findings.nodes and findings.sample:
        specs["map"] = maps.atlas(np.array(findings.nodes), findings.sample, findings.clusters)
    if findings.order:
        specs["seriation"] = matrices.seriated(findings.order)
    if findings.picture:
        specs["matrix"] = matrices.matrix(findings.picture, findings, summary)
    if findings.profiles:
        specs["profiles"] = charts.profiles(findings.profiles, findings.clusters)
    if summary.get("agreement"):
        specs["agreement"] = charts.agreement(summary["agreement"])
    if summary.get("selection"):
        specs["selection"] = charts.selection(summary["selection"])
    if summary.get("drift"):
        specs["drift"] = charts.drift(summary["drift"])
    if summary.get("history"):
        specs["convergence"] = charts.convergence(summary["history"])
    return specs
