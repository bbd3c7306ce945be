#!/usr/bin/env bash
# Stores what Octave makes of language.m.
set -euo pipefail
cd "$(dirname "$0")"
octave-cli --eval "language; clear ans; save -v7 language-octave.mat"
