"""The report: one Markdown page, and a PNG for each case."""

import math
from collections.abc import Sequence
from pathlib import Path

import pyihm
from validation.study import Measure, Study, markdown_table, show

VERDICTS = {
    "required": ("**FAIL**", "pass"),
    "aim": ("**aim missed**", "aim met"),
    "reported": ("reported", "reported"),
}


def save_figure(study: Study, folder: Path) -> None:
    if study.figure is None:
        return
    for axes in study.figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=7)
        axes.title.set_fontsize(10)
    study.figure.savefig(folder / f"{study.name}.png", dpi=90)


def write_report(studies: Sequence[Study], folder: Path) -> Path:
    """Write report.md. The figures are saved by `save_figure`."""
    rows = [
        [f"[{s.name}](#{s.name})", s.title, s.status, len(s.missed("aim")), len(s.skipped), f"{s.seconds:.1f}"]
        for s in studies
    ]
    fast = " These are the fast versions: fewer runs, some on coarser grids." if any(s.fast for s in studies) else ""
    parts = [
        "# Validation report",
        f"pyihm {pyihm.__version__}, one thread, default solver settings unless a row says otherwise.{fast}",
        "A case fails if it misses a required mark. An aim is a comparison with uncertain inputs, a published claim or "
        "a known weakness. A missed aim is shown and discussed, and fails nothing.",
        markdown_table(["Case", "Title", "Result", "Aims missed", "Comparisons skipped", "Seconds"], rows),
    ]
    for study in studies:
        parts += _section(study)
    path = folder / "report.md"
    path.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return path


def _section(study: Study) -> list[str]:
    parts = [f"## {study.name}", f"**{study.title}: {study.status}**, in {study.seconds:.1f} s.", study.method]
    if study.error:
        parts.append(f"The case stopped:\n\n```\n{study.error}```")
    if study.figure:
        parts.append(f"![{study.title}]({study.name}.png)")
    if study.measures:
        parts.append(markdown_table(["Measure", "Value", "Mark", "Result"], [describe(m) for m in study.measures]))
    return parts + study.paragraphs + [f"Skipped: {comparison}." for comparison in study.skipped]


def describe(measure: Measure) -> list[str]:
    """Its label, value, mark and verdict."""
    low, high = measure.at_least, measure.at_most
    if math.isfinite(low) and math.isfinite(high):
        mark = f"{low:g} to {high:g}"
    else:
        mark = f"at least {low:g}" if math.isfinite(low) else f"at most {high:g}" if math.isfinite(high) else ""
    marks = "; ".join(filter(None, [mark and f"{mark} {measure.unit}".strip(), measure.beside]))
    value = f"{show(measure.value)} {measure.unit}".strip()
    return [measure.label, value, marks, VERDICTS[measure.kind][measure.met]]
