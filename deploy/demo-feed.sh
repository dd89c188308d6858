#!/bin/sh
# Publishes a folder from `qarwatch simulate` a few flights at a time, so that graphs develop.
# Usage: demo-feed.sh FOLDER [PAUSE_SECONDS [FLIGHTS_AT_A_TIME]]
set -eu
folder=$1 pause=${2:-15} batch=${3:-10}

# Prometheus announces only the alerts that follow its first reading of the workers.
sleep $((3 * pause))
qarwatch publish --utilisation "$folder/utilisation.csv" --defects "$folder/defects.csv" \
    --measurements "$folder/measurements.csv"

set --
for flight in "$folder"/frames/*; do
    set -- "$@" --frames "$flight"
    if [ $# -eq $((2 * batch)) ]; then
        qarwatch publish "$@"
        sleep "$pause"
        set --
    fi
done
[ $# -eq 0 ] || qarwatch publish "$@"
