"""The built-in setting rules: one module for each protection function."""
