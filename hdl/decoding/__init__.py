"""A convolutional decoder as users get it: an algorithm's core, its length guard and its status."""
