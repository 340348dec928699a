"""Results shown in the Prefect UI."""

import re
from collections.abc import Sequence

import pandas as pd
from prefect.artifacts import create_markdown_artifact

from elmcast.reports.markdown import markdown_table


def markdown_artifact(kind: str, subject: str, title: str, markdown: str) -> None:
    """Leaves a page under the key `kind-subject`, where the UI keeps its earlier versions too."""
    key = re.sub("[^a-z0-9]+", "-", f"{kind}-{subject}".lower())
    create_markdown_artifact(markdown, key=key, description=title)


def table_artifact(
    kind: str, subject: str, title: str, table: pd.DataFrame, remarks: Sequence[str] = ()
) -> None:
    """Leaves a table, below any remarks, under the key `kind-subject`."""
    tables = [pd.DataFrame({"note": remarks}), table] if remarks else [table]
    markdown_artifact(kind, subject, title, "\n\n".join(map(markdown_table, tables)))
