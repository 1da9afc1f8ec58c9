"""Pictures of reports, paths and bicliques. Each function returns a Matplotlib figure."""

from certlr.reporting.plots import bicliques, bounds, fit, path

__all__ = ["bicliques", "bounds", "fit", "path"]
