"""``python -m viterbium.scripts`` is the ``viterbium`` command."""

from viterbium.scripts.cli import main

if __name__ == "__main__":
    main()
