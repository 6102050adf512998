"""What supplies wind, prices and what is known ahead: a model, a generator or a history."""
