"""Print the studies as Markdown: all of them, or those named."""

import inspect
import sys
import warnings

from replications.studies import STUDIES

for name in sys.argv[1:] or STUDIES:
    title, _, specification = inspect.getdoc(STUDIES[name]).partition("\n\n")
    print(f"## {title}\n\n{specification}\n")
    print("| | published | svarzoo | check |\n| --- | --- | --- | --- |")
    with warnings.catch_warnings(record=True) as caught:
        for figure in STUDIES[name]():
            check = "" if figure.reached is None else figure.show(figure.expected)
            check += " (missed)" * (figure.reached is False)
            print(f"| {figure.name} | {figure.published} | {figure.show(figure.value)} | {check} |")
    print("".join(f"\nWarning: {warning.message}\n" for warning in caught), flush=True)
