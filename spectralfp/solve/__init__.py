"""From a problem to a result: choose the engine, run it, and wrap what it returns."""
