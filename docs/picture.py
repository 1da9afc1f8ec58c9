"""Draws the README's picture: python docs/picture.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import certlr

COUNTRIES = ("Serbia", "Greenland", "Seychelles")


def draw_fills(axis):
    table = certlr.datasets.fertility()
    filled, years = certlr.complete(table).filled(), table.columns.astype(int)
    for at, country in enumerate(COUNTRIES):
        axis.plot(years, filled.loc[country], linewidth=0.8, color=f"C{at}")
        axis.plot(years, table.loc[country], ".", color=f"C{at}", label=country)
    axis.set(title="An answer: dots are data, lines are fills", ylabel="births per woman")
    axis.legend(frameon=False)


def draw_bounds(axis):
    sample = certlr.datasets.sensing(100, 140, 10)
    b = sample.measurements
    problem = certlr.CompressedSensing(sample.matrix, b, tolerance=0.2 * b @ b)
    certlr.certify(problem)  # Any compiling happens here.
    history = [step for step in certlr.certify(problem).history if step.lower > 0]
    seconds, lower, upper = np.array([step[:3] for step in history]).T
    axis.step(seconds, upper, where="post", label="the best answer so far")
    axis.step(seconds, lower, where="post", label="proven: no answer does better")
    axis.fill_between(seconds, lower, upper, step="post", color="0.92")
    title = "A proof: closing the gap for a sparse signal"
    axis.set(title=title, xlabel="seconds", ylabel="objective")
    axis.legend(frameon=False, loc="upper left", bbox_to_anchor=(0.04, 0.92))


if __name__ == "__main__":
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.1), layout="constrained")
    draw_fills(axes[0])
    draw_bounds(axes[1])
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
