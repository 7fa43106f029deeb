# Runs a process in its container. The arguments are the sandbox, and then the process's own.
sandbox=$1
shift
exec 3<&0 </dev/null
# The first process of a container cannot be killed from inside it, but all the others can.
(read -r _ <&3; if [ $$ = 1 ]; then kill -9 -1; else kill -9 $$; fi) >/dev/null 2>&1 &
exec 3<&-

# The user outside must be able to read and remove what is written here.
umask 0
(eval "$TENON_PRELUDE" && unset TENON_PRELUDE && exec "$@")
code=$?
chmod -R a+rwX "$sandbox" 2>/dev/null
exit $code
