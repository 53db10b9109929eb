"""Draw the PNG files of docs/images again: `python -m scripts.pictures [NAME ...]`."""
