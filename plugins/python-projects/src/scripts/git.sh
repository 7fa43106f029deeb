#!/bin/sh
# Stands for git in a build. Its first call gives the sandbox the checkout's history, so that only a
# build which asks for that depends on it.
PATH=$TENON_PATH
own=$TENON_SANDBOX/.git

clone() {
    git clone --quiet --shared --no-checkout "$TENON_CHECKOUT" "$own/tenon/clone" || return
    mv "$own/tenon/clone/.git"/* "$own" && cd "$TENON_SANDBOX" && git read-tree HEAD || return
    # Otherwise git would read every file to find out what the checkout can tell.
    git ls-files -z | git update-index -z --assume-unchanged --stdin
    if [ "$TENON_BUILD" = release ]; then
        git -C "$TENON_CHECKOUT" --no-optional-locks diff -z --name-only --diff-filter=a --no-renames HEAD |
            git update-index -z --no-assume-unchanged --stdin
    fi
}

if mkdir "$own/tenon/clone" 2>/dev/null; then
    (clone) </dev/null >/dev/null 2>&1
fi
exec git "$@"
