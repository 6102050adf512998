"""What a market adds to the model: its generator, its table of steps, and what is published."""
