#!/bin/sh
# Stands for git in a script. Its first call in the sandbox gives that the checkout's history and
# index, so that only a script which asks for those depends on them.
here=${0%/*}
sandbox=${here%/.tenon/git}
PATH=$(printf %s ":$PATH:" | sed 's|:[^:]*/\.tenon/git:|:|g; s|^:||; s|:$||')
own=$sandbox/.git

from_checkout() {
    git -C "$TENON_CHECKOUT" --no-optional-locks "$@"
}

clone() {
    unset GIT_DIR GIT_WORK_TREE GIT_INDEX_FILE
    git clone --quiet --shared --mirror "$TENON_CHECKOUT" "$own/clone" || return
    mv "$own/clone"/* "$own" && cd "$sandbox" && git config --file .git/config core.bare false || return
    git config --remove-section remote.origin
    from_checkout config --local --get-regexp '^(remote|branch)\.' | while read -r name value; do
        git config --add "$name" "$value"
    done
    from_checkout ls-files -z --stage | git update-index -z --index-info
    mkdir -p .git/info && printf '%s\n' .tenon node_modules >>.git/info/exclude
}

# A test may make repositories of its own.
case $1 in
    init | clone | version | --version) exec git "$@" ;;
esac
case $(pwd -P)/ in
    "$sandbox"/*) ;;
    *) exec git "$@" ;;
esac

if mkdir "$own/cloning" 2>/dev/null; then
    [ -e "$own/HEAD" ] || (clone) </dev/null >/dev/null 2>&1
    rmdir "$own/cloning"
fi
# Another call may be at it, or may have been killed at it.
waits=0
while [ -d "$own/cloning" ] && [ $((waits += 1)) -le 600 ]; do
    sleep 0.1
done
exec git "$@"
