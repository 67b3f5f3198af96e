#!/usr/bin/env bash
# Installs the real servers from conda-forge, each into a folder of its own. A finished folder is kept for the next run.
set -euo pipefail
root="${TMPDIR:-/tmp}/cliffgate-real"

if ! command -v micromamba >/dev/null; then
  echo "The tests on real servers need micromamba, and it is not installed." >&2
  exit 1
fi

install() {
  local folder="$root/$1"
  shift
  [ "$(cat "$folder/packages.txt" 2>/dev/null)" = "$*" ] && return
  rm -rf "$folder"
  micromamba create -y -q -p "$folder" -c conda-forge "$@"
  echo "$*" >"$folder/packages.txt"
}

# Feast 0.59 cannot serve with protobuf 7.
install feast feast=0.59 'protobuf<7' pyarrow
# MLflow 3.10 cannot serve with Starlette 1.
install mlflow python=3.12 mlflow=3.10 starlette=0.52.1
install llama 'llama.cpp=*=cpu*' gguf
install grpc grpcio grpcio-tools
