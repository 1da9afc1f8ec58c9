"""The loss that max-norm, nuclear-norm and minimum-rank completion share."""
