#compdef rcfs
_rcfs() {
	local -a offers=(${(f)"$(rcfs complete -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	offers=("${(@)offers/$'\t'/:}")
	if (($#offers)); then _describe rcfs offers; else _files; fi
}
if [[ $funcstack[1] == _rcfs ]]; then _rcfs; else compdef _rcfs rcfs; fi
