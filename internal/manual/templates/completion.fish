function __rcfs_offers
    set -l last (commandline -ct)
    rcfs complete -- (commandline -opc)[2..] "$last" 2>/dev/null | string match -r '.+'
end
complete -c rcfs -f -n '__rcfs_offers >/dev/null' -a '(__rcfs_offers)'
