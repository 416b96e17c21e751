package main

import "github.com/rcfs/rcfs/repair"

func renderReport(p *page, r repair.Report) {
	switch {
	case r.HashedBytes > 0:
		p.linef("Verified %s by the hosts' hashes, and %s by download.", size(r.HashedBytes), size(r.VerifiedBytes))
	case r.VerifiedBytes > 0:
		p.linef("Verified %s.", size(r.VerifiedBytes))
	}
	if r.FragmentsToRepair > 0 {
		p.linef("Would regenerate %s.", count(r.FragmentsToRepair, "fragment"))
	}
	if r.FragmentsToMove > 0 {
		p.linef("Would move %s.", count(r.FragmentsToMove, "fragment"))
	}
	if r.FragmentsRepaired > 0 {
		p.linef("Regenerated %s, and uploaded %s.", count(r.FragmentsRepaired, "fragment"), size(r.RepairUploadBytes))
		p.linef("Downloaded %s for that: %.0f%% of the %s that Reed-Solomon would have.", size(r.RepairDownloadBytes),
			100*float64(r.RepairDownloadBytes)/float64(r.RepairedSourceBytes), size(r.RepairedSourceBytes))
	}
	if r.RescuedBytes > 0 {
		p.linef("Rescued %s from packs that cannot be regenerated.", size(r.RescuedBytes))
	}
	if r.FragmentsMoved > 0 {
		p.linef("Moved %s, %s.", count(r.FragmentsMoved, "fragment"), size(r.MovedBytes))
	}
	if r.RecordsRepaired > 0 {
		p.linef("Restored %s of the file index.", count(r.RecordsRepaired, "record"))
	}
	if r.Requests > 0 && r.FragmentsRepaired > 0 {
		p.linef("Made %s to S3 peers, %d of them for repairs.", count(int(r.Requests), "request"), r.RepairRequests)
	} else if r.Requests > 0 {
		p.linef("Made %s to S3 peers.", count(int(r.Requests), "request"))
	}
	p.problems(r.Problems)
	p.linef("The volume is %s.", r.State)
	p.ending(r.DamagedFiles, r.MoreDamagedFiles, r.Next)
}

func (p *page) problems(problems []string) {
	for _, problem := range problems {
		p.linef("Problem: %s", oneLine(problem))
	}
}

// describeReport fills in the words of a job's result, in place of the typed values, which cannot cross the socket.
func describeReport(r repair.Report, err error) (repair.Report, error) {
	r.Warnings, r.Problems, r.Next = describeFindings(r.Findings), describeErrors(r.Errors), describeAdvice(r.Advice)
	r.Findings, r.Errors = nil, nil
	return r, err
}
