"""The optimum by value iteration, and plans for known wind and prices."""
