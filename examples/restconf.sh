#!/bin/sh
# A tour of RESTCONF with curl. It leaves the configuration as it found it.
#
#   osiris lab --generate ring:4 --state-dir lab &
#   OSIRIS_PASSWORD=... examples/restconf.sh lab/tls/cert.pem [https://127.0.0.1:8443]
set -eu

certificate=${1:?the path of the certificate of the server is needed}
origin=${2:-https://127.0.0.1:8443}
: "${OSIRIS_PASSWORD:?must hold the password of ${OSIRIS_USER:-admin}}"

data=/restconf/data
instance=ietf-routing:routing/control-plane-protocols/control-plane-protocol=ietf-isis:isis,core
isis=$data/$instance/ietf-isis:isis
link=$isis/interfaces/interface=to-r1
json='Content-Type: application/yang-data+json'

work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
# In a file, since every user of the machine can read a command line.
login=$(printf '%s:%s' "${OSIRIS_USER:-admin}" "$OSIRIS_PASSWORD" | base64 | tr -d '\n')
echo "Authorization: Basic $login" >"$work/login"

# call STATUS METHOD PATH [CURL OPTION...] shows one exchange, and fails on another status.
call() {
    expected=$1 method=$2 path=$3
    shift 3
    : >"$work/body"
    status=$(curl --silent --show-error --cacert "$certificate" --header "@$work/login" \
        --request "$method" --dump-header "$work/headers" --output "$work/body" \
        --write-out '%{http_code}' "$@" "$origin$path")
    printf '%s %s\n%s %s\n' "$method" "$path" "$status" "$(cat "$work/body")"
    [ "$status" = "$expected" ] || { echo "expected the status $expected" >&2 && exit 1; }
}

header() { tr -d '\r' <"$work/headers" | sed -n "s/^$1: //p"; }
step() { printf '\n# %s\n' "$1"; }

step 'Find the API.'
call 200 GET /.well-known/host-meta
call 200 GET /restconf

step 'Read state, and only some fields of it.'
call 200 GET "$link/adjacencies?fields=adjacency(neighbor-sysid;state)"

step 'The slash in a key is percent-encoded. This time in XML.'
call 200 GET "$isis/local-rib/route=10.255.0.2%2F32" --header 'Accept: application/yang-data+xml'

step 'Create an interface, merge into it, and delete it.'
call 201 POST $data/ietf-interfaces:interfaces --header "$json" --data \
    '{"ietf-interfaces:interface": [{"name": "Gi0/1", "type": "iana-if-type:ethernetCsmacd"}]}'
location=$(header location)
spare=${location#"$origin"}
call 204 PATCH "$spare" --header "$json" \
    --data '{"ietf-interfaces:interface": [{"name": "Gi0/1", "description": "spare"}]}'
call 200 GET "$spare?content=config"
call 204 DELETE "$spare"

step 'A bad value is refused, and the error names the node.'
call 400 PUT "$link/metric" --header "$json" --data '{"ietf-isis:metric": {"value": -1}}'

step 'Make two edits as one commit, unless someone changed the configuration since we read it.'
call 200 GET "$link/metric/value"
tag=$(header etag)
call 200 PATCH "$isis" --header "If-Match: $tag" \
    --header 'Content-Type: application/yang-patch+json' --data '
    {"ietf-yang-patch:yang-patch": {
      "patch-id": "drain",
      "comment": "drain the link to r1",
      "edit": [
        {"edit-id": "metric", "operation": "replace",
         "target": "/interfaces/interface=to-r1/metric",
         "value": {"ietf-isis:metric": {"value": 1000}}},
        {"edit-id": "overload", "operation": "merge", "target": "/overload",
         "value": {"ietf-isis:overload": {"status": true}}}]}}'

step 'That tag is now stale.'
call 412 DELETE "$link/metric" --header "If-Match: $tag"

step 'Find the commit in the history, and undo it with an RPC.'
call 200 GET "$data/osiris-history:history?fields=commit(comment)"
newest=$(sed 's/.*"id":"\([0-9]*\)".*/\1/' "$work/body")
call 200 POST /restconf/operations/osiris-history:rollback --header "$json" \
    --data "{\"osiris-history:input\": {\"id\": \"$((newest - 1))\"}}"
