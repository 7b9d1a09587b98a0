"""A convolutional decoder as a whole: its description, its engines and its status."""
