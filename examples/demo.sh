#!/bin/sh
# Starts a ring of four routers, runs change_metric.py against it, and cleans up.
# Usage: demo.sh OSIRIS PYTHON, where PYTHON has ncclient.
# The lab takes four ports from each of $NETCONF_PORT and $RESTCONF_PORT.
set -eu

if [ $# -ne 2 ]; then
    echo "usage: $0 OSIRIS PYTHON" >&2
    exit 2
fi
osiris=$1 python=$2
netconf=${NETCONF_PORT:-8830} restconf=${RESTCONF_PORT:-8443}

work=$(mktemp -d)
lab=
clean_up() {
    if [ -n "$lab" ] && kill "$lab" 2>/dev/null; then wait "$lab" || true; fi
    rm -rf "$work"
}
trap clean_up EXIT
trap 'exit 1' INT TERM

OSIRIS_PASSWORD=$("$python" -c 'import secrets; print(secrets.token_urlsafe())')
export OSIRIS_PASSWORD
printf '%s\n' "$OSIRIS_PASSWORD" |
    "$osiris" user add demo --state-dir "$work/state" --group admin --password-stdin >/dev/null

"$osiris" lab --generate ring:4 --state-dir "$work/state" \
    --netconf "127.0.0.1:$netconf" --restconf "127.0.0.1:$restconf" >"$work/table" 2>"$work/log" &
lab=$!

# The lab prints its table when every router listens.
until [ -s "$work/table" ]; do
    if ! kill -0 "$lab" 2>/dev/null; then
        cat "$work/log" >&2
        exit 1
    fi
    sleep 0.1
done
cat "$work/table"
echo

"$python" "$(dirname "$0")/change_metric.py" --port "$netconf" --user demo
