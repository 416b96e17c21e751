# scripts/package runs nfpm in a directory where tree/ holds what goes below /usr.
name: rcfs
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: utils
maintainer: ${MAINTAINER}
homepage: https://github.com/rcfs/rcfs
license: Apache-2.0
description: |-
  backup volume on the disks and hosts you already have
  rcfs stores files as erasure-coded fragments on its peers: directories, SSH
  hosts and S3 buckets. Any k of the n peers give everything back. It has
  commands to back up and restore, and can be mounted through FUSE.
contents:
  - {src: tree/bin/rcfs, dst: /usr/bin/rcfs}
  - {src: tree/sbin/umount.fuse.rcfs, dst: /usr/sbin/umount.fuse.rcfs}
  - {src: tree/lib/systemd/system/rcfs@.service, dst: /usr/lib/systemd/system/rcfs@.service}
  - {src: tree/lib/systemd/system/rcfs-backup@.service, dst: /usr/lib/systemd/system/rcfs-backup@.service}
  - {src: tree/lib/systemd/system/rcfs-backup@.timer, dst: /usr/lib/systemd/system/rcfs-backup@.timer}
  - {src: tree/lib/systemd/user/rcfs-backup@.service, dst: /usr/lib/systemd/user/rcfs-backup@.service}
  - {src: tree/lib/systemd/user/rcfs-backup@.timer, dst: /usr/lib/systemd/user/rcfs-backup@.timer}
  - {src: tree/lib/systemd/system-generators/rcfs-generator, dst: /usr/lib/systemd/system-generators/rcfs-generator}
  - {src: tree/share/man/man1/rcfs.1.gz, dst: /usr/share/man/man1/rcfs.1.gz}
  - {src: tree/share/bash-completion/completions/rcfs, dst: /usr/share/bash-completion/completions/rcfs}
  - {src: tree/share/fish/vendor_completions.d/rcfs.fish, dst: /usr/share/fish/vendor_completions.d/rcfs.fish}
  - {src: tree/share/zsh/site-functions/_rcfs, dst: /usr/share/zsh/site-functions/_rcfs, packager: rpm}
  - {src: tree/share/zsh/site-functions/_rcfs, dst: /usr/share/zsh/vendor-completions/_rcfs, packager: deb}
  - {src: tree/share/doc/rcfs, dst: /usr/share/doc/rcfs, type: tree}
  - {src: tree/share/doc/rcfs/LICENSE, dst: /usr/share/doc/rcfs/copyright, packager: deb}
overrides:
  deb:
    depends: [fuse3, "libc6 (>= ${GLIBC})"]
    recommends: [openssh-client, ca-certificates]
  rpm:
    depends: [fuse3, "glibc >= ${GLIBC}"]
    recommends: [openssh-clients, ca-certificates]
