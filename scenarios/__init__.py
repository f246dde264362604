"""The shipped studies, as package data."""
