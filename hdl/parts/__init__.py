"""Small parts that cores of every kind are built from."""
