"""Adapters for a user's own training with Stable-Baselines3. Importing them imports torch."""
