#!/bin/sh
# A whole study over HTTP, with curl as the only client and awk as the simulator.
#
#   asktell serve --http 127.0.0.1:7421 &
#   sh optimize.sh http://127.0.0.1:7421
#
# Start it several times, on any machines, and the copies share the work.
set -eu
url=${1:-http://127.0.0.1:7421}

# Every call is safe to repeat. The token goes through a pipe, which keeps it out of the process list.
call() {
    path=$1
    shift
    printf 'Authorization: Bearer %s\n' "${ASKTELL_TOKEN:-}" |
        curl --silent --show-error --fail --retry 8 --retry-connrefused --header @- "$@" "$url/v1/$path"
}

# Prints one number of $answer, or nothing if it is null.
field() {
    printf '%s\n' "$answer" | sed -n "s/.*\"$1\":\(-\{0,1\}[0-9][0-9.e+-]*\).*/\1/p"
}

# The tin of a can, in square centimetres, with a penalty if it holds less than a litre.
simulate() {
    LC_ALL=C awk -v r="$1" -v h="$2" 'BEGIN {
        pi = 3.141592653589793; missing = 1000 - pi * r * r * h
        printf "%.17g", 2 * pi * r * (r + h) + (missing > 0 ? missing : 0)
    }'
}

call create --output /dev/null --data '{
    "name": "can",
    "budget": 150,
    "seed": 1,
    "parameters": {"radius": {"low": 2, "high": 10}, "height": {"low": 2, "high": 30}}
}'

worker="$(uname -n):$$"
asks=0
while :; do
    asks=$((asks + 1))
    answer=$(call ask --data "{\"study\": \"can\", \"worker\": \"$worker\", \"request_id\": \"$worker:$asks\"}")
    id=$(field id)
    [ -n "$id" ] || break # the study is finished or stopped
    value=$(simulate "$(field radius)" "$(field height)") || value=null
    call tell --output /dev/null --data "{\"study\": \"can\", \"worker\": \"$worker\", \"id\": $id, \"value\": $value}"
done

answer=$(call 'status?study=can')
echo "radius $(field radius) cm, height $(field height) cm, area $(field value) cm2"
