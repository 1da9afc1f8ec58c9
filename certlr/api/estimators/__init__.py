"""The classes behind `certlr.estimators`."""
