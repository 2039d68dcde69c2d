"""The figures. Each is a plain `Figure`: pyplot and its backend are never touched."""
