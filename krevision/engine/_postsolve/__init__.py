"""What follows the search: breaking ties, explaining an infeasibility, the result, and its duals."""
