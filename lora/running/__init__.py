"""Launching the workflow, and all that surrounds a stage: folders, logs and progress."""
