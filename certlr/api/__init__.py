"""The functions and estimators that users call. `certlr/__init__.pyi` lists the public ones."""
