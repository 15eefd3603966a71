#!/bin/sh
# Installs or upgrades pvagent as a systemd service. It never changes an existing site file,
# secret or record, and an upgrade that fails leaves the old version in place.
set -eu
umask 022

usage() {
    cat <<USAGE
Usage: sudo $0 [--root DIR] [PACKAGE]

  PACKAGE     What pip installs, such as a wheel. Default: the checkout that holds this script.
  --root DIR  Put every file under DIR, and start nothing: for a trial.
USAGE
}

fail() {
    echo "Error: $1" >&2
    exit "${2:-1}"
}

read_arguments() {
    while [ $# -gt 0 ]; do
        case $1 in
        -h | --help) usage && exit ;;
        --root)
            [ -d "${2:-}" ] || fail "--root needs a folder that exists." 2
            root=$(cd "$2" && pwd -P)
            root=${root%/}
            shift
            ;;
        -*) fail "There is no option $1. See --help." 2 ;;
        *) package=$1 ;;
        esac
        shift
    done
}

check_machine() {
    [ "$(getconf LONG_BIT)" = 64 ] ||
        fail "This system is 32-bit, for which numpy has no wheels. Install the 64-bit OS."
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "pvagent needs Python 3.11 or later, as in Raspberry Pi OS Bookworm and later."
    if [ -z "$root" ]; then
        [ "$(id -u)" = 0 ] || fail "Run this with sudo."
        [ -d /run/systemd/system ] || fail "systemd is not running. Use \`pvagent run\` instead."
        python3 -c 'import ensurepip' 2>/dev/null ||
            { apt-get update && apt-get install -y python3-venv; }
    fi
}

# Each version gets a folder of its own, since a virtual environment cannot be moved.
build_release() {
    mkdir -p "$opt"
    release=$(mktemp -d "$opt/release-$(date +%Y%m%d)-XXXX")
    trap 'rm -rf "$release"' EXIT
    trap 'exit 1' HUP INT TERM
    chmod 755 "$release"
    echo "Installing $package and its libraries. On a Pi this takes some minutes."
    python3 -m venv "$release" || fail "Python cannot make a virtual environment."
    set -- "$package"
    [ ! -f "$here/../constraints.txt" ] || set -- --constraint "$here/../constraints.txt" "$@"
    # /tmp may be in memory, of which a small board has none to spare beside a running agent.
    TMPDIR=${TMPDIR:-/var/tmp} "$release/bin/pip" install --quiet --no-cache-dir \
        --disable-pip-version-check --prefer-binary "$@" ||
        fail "pip failed. Check the internet link, the date and the disk. Nothing was changed."
    "$release/bin/pvagent" --version || fail "The new version does not run. Nothing was changed."
    if site_is_valid "$opt/current" && ! site_is_valid "$release"; then
        check_site "$release" || :
        fail "The new version refuses the site file. Nothing was changed."
    fi
}

check_site() {
    CREDENTIALS_DIRECTORY=$etc/credentials "$1/bin/pvagent" check -c "$etc/site.toml"
}

site_is_valid() {
    check_site "$1" >/dev/null 2>&1
}

create_user() {
    mkdir -p "$root/etc/sysusers.d"
    echo 'u pvagent - "pvagent solar plant monitor" /var/lib/pvagent' \
        >"$root/etc/sysusers.d/pvagent.conf"
    systemd-sysusers ${root:+"--root=$root"} "$root/etc/sysusers.d/pvagent.conf"
}

create_configuration() {
    # The folder keeps other users out, so whatever is copied into it stays private.
    install -d -m 750 "$etc"
    if [ "$(id -u)" = 0 ]; then
        chgrp "$(awk -F: '$1 == "pvagent" { print $3 }' "$root/etc/group")" "$etc"
    fi
    [ -e "$etc/site.toml" ] || install -m 644 "$here/site.toml" "$etc/site.toml"
    # For a site file without [storage], whose state folder lies beside it.
    [ -e "$etc/state" ] || ln -sfn /var/lib/pvagent "$etc/state"
    install -d -m 700 "$etc/credentials"
    sed -n 's/^LoadCredential=\([a-z_]*\):.*/\1/p' "$here/pvagent.service" | while read -r name; do
        [ -e "$etc/credentials/$name" ] || install -m 600 /dev/null "$etc/credentials/$name"
    done
}

switch_release() {
    trap - EXIT
    # The new files must be on the card before the link points at them.
    sync -f "$release"
    previous=$(readlink "$opt/current" || :)
    ln -sfn "$(basename "$release")" "$opt/next"
    mv -T "$opt/next" "$opt/current"
    [ -z "$previous" ] || ln -sfn "$previous" "$opt/previous"
    for folder in "$opt"/release-*; do
        [ "$folder" = "$release" ] || [ "$folder" = "$opt/$previous" ] || rm -rf "$folder"
    done
}

install_command() {
    mkdir -p "$root/usr/local/bin"
    # It may be a link into some other installation, which must not be written through.
    rm -f "$root/usr/local/bin/pvagent"
    cat >"$root/usr/local/bin/pvagent" <<'COMMAND'
#!/bin/sh
# Under sudo, commands see the same secrets as the service.
if [ -z "${CREDENTIALS_DIRECTORY:-}" ] && [ -r /etc/pvagent/credentials ]; then
    export CREDENTIALS_DIRECTORY=/etc/pvagent/credentials
fi
exec /opt/pvagent/current/bin/pvagent "$@"
COMMAND
    chmod 755 "$root/usr/local/bin/pvagent"
}

# Asks only where someone can answer.
set_up() {
    [ -t 0 ] || return 1
    echo "Installed. Now some questions about the plant. Ctrl-C leaves them for later."
    # Ctrl-C is for the questions alone.
    trap : INT
    CREDENTIALS_DIRECTORY=$etc/credentials "$release/bin/pvagent" setup -c "$etc/site.toml" ||
        return 1
    # History that was imported just now belongs to root.
    if [ -z "$root" ] && [ -d /var/lib/pvagent ]; then
        chown -R pvagent: /var/lib/pvagent
    fi
}

install_service() {
    install -D -m 644 "$here/pvagent.service" "$root/etc/systemd/system/pvagent.service"
    systemctl ${root:+"--root=$root"} --quiet enable pvagent.service
    [ -n "$root" ] || systemctl daemon-reload
    if ! site_is_valid "$release" && ! set_up; then
        cat <<NEXT
Installed. To start it, describe the plant:
  sudo pvagent setup
  sudo systemctl restart pvagent
NEXT
    elif [ -n "$root" ]; then
        echo "Installed under $root."
    else
        systemctl restart pvagent.service ||
            fail "The service did not start. See why with: journalctl -u pvagent -n 30"
        echo "Installed and running. Try: sudo pvagent status"
    fi
}

here=$(cd "$(dirname "$0")" && pwd -P)
root=""
package=$(dirname "$here")
read_arguments "$@"
opt=$root/opt/pvagent
etc=$root/etc/pvagent

check_machine
build_release
create_user
create_configuration
switch_release
install_command
install_service
