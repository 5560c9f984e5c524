"""Feature groups: one file each, behind the interface in `base`."""
