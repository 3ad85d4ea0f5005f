"""`dcocluster report`."""

from dcocluster._cli.arguments import ResultIn


def report(result: ResultIn) -> None:
    """Write a result's report.html again, from the result alone."""
    from dcocluster._results.report_file import rewrite_report

    print(rewrite_report(result))
