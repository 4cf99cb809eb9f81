"""Requests generated from the OpenAPI document get no 500, and only answers that the document describes."""

import subprocess
import sys

import pytest

# A request can fit the schema and still be refused: two lists may differ in length, for one.
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance,"
    "response_schema_conformance,negative_data_rejection,unsupported_method"
)


@pytest.mark.slow
def test_schemathesis_finds_nothing(serving, tmp_path):
    with serving("--deadline", "0.5", "--quiet") as service:
        service.wait_until_healthy()
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"]
        command += ["--checks", CHECKS, "--phases", "examples,fuzzing", "--max-examples", "12", "--seed", "1"]
        command += ["--generation-database", "none", "--suppress-health-check", "all"]
        command += ["--request-timeout", "40"]  # A request may have to compile.
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert run.returncode == 0, run.stdout[-5000:] + run.stderr
        assert service.metric("ltcar_plans_total") > 0
