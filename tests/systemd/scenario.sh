#!/bin/sh
# Under a real systemd: run the release, upgrade it, and make the new version hang.
cd /srv/test || exit
PATH=/srv/test/stand-ins:$PATH

note() {
    systemctl show pvagent -p ActiveState -p NRestarts -p Result -p MainPID >"$1.properties"
}

property() {
    systemctl show pvagent --value -p "$1"
}

# There is no journal here, and the shipped times are longer than a test should wait.
mkdir /etc/systemd/system/pvagent.service.d
cat >/etc/systemd/system/pvagent.service.d/test.conf <<UNIT
[Service]
StandardOutput=append:/srv/test/agent.log
RestartSec=1s
TimeoutAbortSec=2s
UNIT

if [ -d release ]; then
    release/systemd/install.sh
    cp site.toml /etc/pvagent/site.toml
    install -D -m 600 record.sqlite /var/lib/pvagent/record.sqlite
    systemctl start pvagent
    note release
else
    install -D -m 644 site.toml /etc/pvagent/site.toml
    install -D -m 600 record.sqlite /var/lib/pvagent/record.sqlite
fi

echo WatchdogSec=16s >>/etc/systemd/system/pvagent.service.d/test.conf
new/systemd/install.sh
sleep 18
note upgraded
pid=$(property MainPID)
cp "/proc/$pid/status" process.status

kill -STOP "$pid"
while [ "$(property MainPID)" = "$pid" ] || [ "$(property ActiveState)" != active ]; do
    sleep 0.5
done
note restarted

systemctl stop pvagent
note stopped
cp /var/lib/pvagent/record.sqlite record.sqlite
