"""What a rheometer's rows mean: its steps, whether they oscillate, and the shear in them."""
