#!/usr/bin/env bash
# All of docs/tutorials/new-method.md. It writes to results/ beside this file; --quick makes it small.
set -euo pipefail
cd "$(dirname "$0")"

for study in steps markets rates curves; do
    zsolbench study "$study.yaml" --output results "$@"
done
python ranking.py "$@"
