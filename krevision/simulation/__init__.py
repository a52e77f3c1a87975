"""Acting on a policy where the future is none of the tree's scenarios: one path, or many."""
