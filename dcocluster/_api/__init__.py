"""The whole job from Python. docs/python.md is its reference."""
