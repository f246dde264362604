"""The interface of exporters, and one module for each format."""
