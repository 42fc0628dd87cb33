#!/bin/bash
# The server, as a job that ends with the study. Submit it again to resume.
#SBATCH --job-name=asktell-server
#SBATCH --time=24:00:00
#SBATCH --output=server-%j.log
set -euo pipefail

export ASKTELL_SERVER=$PWD/server.json
# Not $(hostname), which Debian maps to loopback. The connection file gets the host's name.
asktell serve --db valley.db --listen 0.0.0.0:0 --connection-file "$ASKTELL_SERVER" &
trap 'kill $! && wait $!' EXIT

asktell create valley.toml
asktell watch valley
asktell best valley
sleep 5    # for the workers to see the end
