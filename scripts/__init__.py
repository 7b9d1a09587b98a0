"""The ``viterbium`` command. Its options are public; these modules are not."""
