"""The pipeline as Prefect tasks, a file for each stage. docs/pipeline.md has the diagram.

ingest -> cleaning -> decomposition and lag_selection -> training -> ensemble -> publishing -> scoring

The stages that compute are cached (cache.py), and task_runner.py runs them when a model calls for them.
Those that read or write the store are not, and the flows call them directly.
"""
