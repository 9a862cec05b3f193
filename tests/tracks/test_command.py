import json

import typer
from typer.testing import CliRunner

from vjpsweep.cli.tracks import tracks


def test_results_and_warnings_go_to_their_own_streams(tmp_path):
    app = typer.Typer()
    app.command()(tracks)
    file = tmp_path / "cells.txt"
    file.write_text("7 0 0.5 0.1\n7 1 1.5 0.3\n7 2 2.5 0.2\n7 4 3.5 0.9\n")
    arguments = [str(file), "--track", "1", "--frame", "2", "--x", "3", "--y", "4"]

    result = CliRunner().invoke(app, [*arguments, "--dt", "0.5", "--json"])
    summary = json.loads(result.stdout)
    assert (summary["tracks"], summary["points"], summary["dt"]) == (1, 4, 0.5)
    assert result.stderr == f"warning: {summary['warnings'][0]}\n"
    assert "unknown; give --dt" in CliRunner().invoke(app, arguments).stdout
