#!/bin/sh
# A worker in plain shell. Any number of these can run at once.
# Usage: loop.sh STUDY

study=${1:?name the study}

simulate() {
    awk -v r="$1" 'BEGIN { printf "%.17g\n", 2 * 3.141592653589793 * r * r + 2 * 330 / r }'
}

while :; do
    candidate=$(asktell ask "$study" --wait 60 --lease 10min)
    case $? in
        0) eval "$candidate" ;; # sets $id and $radius
        3) exit 0 ;;            # the study is finished
        4) continue ;;          # nothing yet
        *) exit 1 ;;
    esac
    if area=$(simulate "$radius"); then
        asktell tell "$study" "$id" "$area"
    else
        asktell tell "$study" "$id" --fail "exit code $?"
    fi || exit 1
done
