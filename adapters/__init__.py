"""Grid formats. They use only what a plugin from outside could."""
