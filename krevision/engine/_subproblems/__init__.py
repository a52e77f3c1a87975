"""What the methods share: the order of the nodes, and the smaller programs that they cut out of a problem."""
