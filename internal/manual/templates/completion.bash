_rcfs() {
	mapfile -t COMPREPLY < <(rcfs complete -- "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null | cut -f1)
}
complete -o default -F _rcfs rcfs
