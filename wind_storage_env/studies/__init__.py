"""Whole experiments: sizing a store, reproducing the paper, and measuring speed."""
