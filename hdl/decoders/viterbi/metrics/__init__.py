"""Branch metrics, and the add-compare-select arrays that keep the path metrics."""
