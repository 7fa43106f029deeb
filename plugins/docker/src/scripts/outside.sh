# Starts a container that sees the sandbox at the sandbox's own path.
# The arguments are the sandbox, the paths of its caches, `--`, the client, and those of its `run`.
sandbox=$1
shift
# The image's user may be another than this one.
chmod -R a+rwX "$sandbox"
caches=
while [ "$1" != -- ]; do
    cache=$(cd "$sandbox/$1" && pwd -P) && chmod a+rwx "$cache" || exit 125
    caches="$caches$cache
"
    shift
done
client=$2
shift 2

IFS='
'
set -f
for cache in $caches; do set -- "--volume=$cache:$cache" "$@"; done
unset IFS

# This input ends only when the client does. That stops the container even if no trap can.
mkfifo "$sandbox/.alive" && exec 3<>"$sandbox/.alive" && rm "$sandbox/.alive" || exit 125
name=tenon-$$-$(printf %s "$sandbox" | cksum | tr ' ' -)
trap '"$client" kill "$name" >/dev/null 2>&1; "$client" rm --force "$name" >/dev/null 2>&1; exit 143' INT TERM
"$client" run --rm --interactive "--name=$name" "--volume=$sandbox:$sandbox" "$@" <&3 &
wait $!
