"""Protection rules: from extreme currents to relay settings."""
