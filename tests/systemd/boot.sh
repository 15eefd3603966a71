#!/bin/sh
# Usage, in fresh namespaces: boot.sh FOLDER PYTHON_PREFIX SITE_PACKAGES
# Starts systemd as PID 1 on a root of its own, to run FOLDER/scenario.sh, seen as /srv/test.
# The real root must never be booted: its units would clean /tmp.
set -eu
[ $$ = 1 ]
root=$1/root
mkdir "$root"
mount -t tmpfs -o mode=755 root "$root"
cd "$root"
mkdir -p usr etc/systemd/system dev proc sys run tmp var/tmp var/lib opt old units \
    srv/python srv/site-packages srv/test
chmod 1777 tmp var/tmp
for folder in bin sbin lib lib64; do ln -s "usr/$folder" "$folder"; done

mount --bind -o ro /usr usr
mount --bind -o ro "$2" srv/python
mount --bind -o ro "$3" srv/site-packages
mount --bind "$1" srv/test
mount -t tmpfs -o mode=755 commands usr/local/bin
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t tmpfs -o mode=755 dev dev
for device in null zero full random urandom tty; do
    touch "dev/$device"
    mount --bind "/dev/$device" "dev/$device"
done
touch dev/console

cp -a /etc/ld.so.cache /etc/alternatives /etc/os-release etc/
echo 'root:x:0:0::/:/bin/sh' >etc/passwd
printf 'root:x:0:\ndialout:x:20:\n' >etc/group
for target in sysinit basic shutdown multi-user; do
    printf '[Unit]\nDefaultDependencies=no\n' >"units/$target.target"
done
cat >units/scenario.service <<UNIT
[Unit]
DefaultDependencies=no
SuccessAction=exit-force
FailureAction=exit-force
[Service]
Type=oneshot
ExecStart=/bin/sh -eux /srv/test/scenario.sh
StandardOutput=append:/srv/test/scenario.log
UNIT

pivot_root . old
umount -l /old
# Without this, a service cannot read its credentials.
mount --make-rshared /
exec env -i container=other SYSTEMD_UNIT_PATH=/etc/systemd/system:/units \
    /lib/systemd/systemd --unit=scenario.service --log-target=console
