package bench

import "github.com/rcfs/rcfs/internal/testbed/score"

func measured(name string, unit score.Unit) score.Measure {
	return score.Measure{Name: name, Unit: unit}
}

var (
	writeTime        = measured("large write", score.Seconds)
	readTime         = measured("large read", score.Seconds)
	readFetched      = measured("large read, fetched per byte", score.Times)
	degradedTime     = measured("read with two peers gone", score.Seconds)
	degradedFetched  = measured("read with two peers gone, fetched per byte", score.Times)
	repairedTime     = measured("read after 20 repairs", score.Seconds)
	repairedFetched  = measured("read after 20 repairs, fetched per byte", score.Times)
	smallTime        = measured("cold 4 KiB read", score.Seconds)
	smallFetched     = measured("cold 4 KiB read, fetched", score.MiB)
	refillTime       = measured("refill", score.Seconds)
	refillFetched    = measured("refill, fetched per byte", score.Times)
	cappedTime       = measured("refill of 256 MiB at 100 Mbit/s", score.Seconds)
	rsyncTime        = measured("rsync", score.Seconds)
	againTime        = measured("rsync again", score.Seconds)
	tarTime          = measured("tar", score.Seconds)
	treeStored       = measured("the tree as stored, before coding", score.MiB)
	tarFetched       = measured("tar, fetched per stored byte", score.Times)
	longCopyTime     = measured("copy of 10 GiB", score.Seconds)
	longCopyPeak     = measured("memory while copying 10 GiB", score.MiB)
	millionPeak      = measured("memory with a million files", score.MiB)
	snapshotTime     = measured("snapshot of a million files", score.Seconds)
	recoverTime      = measured("recover a million files", score.Seconds)
	indexPerFile     = measured("index per file, at a million files", score.Bytes)
	recoveredPerFile = measured("index per file, after recover", score.Bytes)

	nightsTime           = measured("tar after 90 nights", score.Seconds)
	nightsFetched        = measured("tar after 90 nights, fetched per byte", score.Times)
	nightsRestoreTime    = measured("restore after 90 nights", score.Seconds)
	nightsRestoreFetched = measured("restore after 90 nights, fetched per byte", score.Times)
	copyReadBack         = measured("second copy of the tree, read back", score.MiB)
	copyStored           = measured("second copy of the tree, stored again", score.Percent)
	imageReadBack        = measured("rsync of a changed image, read back", score.MiB)
	imageStored          = measured("rsync of a changed image, stored again", score.Percent)
	coldFetched          = measured("cold 4 KiB file, fetched", score.KiB)
	coldRepaired         = measured("cold 4 KiB file after repairs, fetched", score.KiB)
	readRequests         = measured("large read, requests per MiB", score.Count)
	scatteredTime        = measured("2,000 scattered files", score.Seconds)
	scatteredFetched     = measured("2,000 scattered files, fetched", score.MiB)
	idleRepairRate       = measured("background repair, idle", score.MiBPerSecond)
	busyRepairRate       = measured("background repair, busy", score.MiBPerSecond)

	backupJob      = jobNamed("backup of a million files")
	backupAgainJob = jobNamed("backup of a million unchanged files")
	restoreJob     = jobNamed("restore of a million files")
	purgeJob       = jobNamed("purge among a million files")

	fewFiles, manyFiles = growthAt("100,000 files"), growthAt("a million files")
)

type growthMeasures struct{ write, list, unmount, mount, status, statusUnmounted score.Measure }

func growthAt(size string) growthMeasures {
	return growthMeasures{
		write:           measured("write per file at "+size, score.Microseconds),
		list:            measured("list per file at "+size, score.Microseconds),
		unmount:         measured("unmount at "+size, score.Seconds),
		mount:           measured("mount at "+size, score.Seconds),
		status:          measured("status at "+size, score.Seconds),
		statusUnmounted: measured("status, not mounted, at "+size, score.Seconds),
	}
}

const atLeast, atMost, under = score.AtLeast, score.AtMost, score.Under

func bound(m score.Measure, relation score.Relation, limit float64) score.Target {
	return score.Target{Name: m.Name, Of: m.Of(ours), Relation: relation, Limit: limit}
}

func benchTargets() []score.Target {
	ratio := func(name string, of, per score.Figure, relation score.Relation, limit float64) score.Target {
		return score.Target{Name: name, Of: of, Per: per, Relation: relation, Limit: limit}
	}
	speed := func(m score.Measure, other string, relation score.Relation, limit float64) score.Target {
		return ratio(m.Name+": speed over "+other, m.Of(other), m.Of(ours), relation, limit)
	}
	timeOf := func(subject string, m score.Measure, other string, relation score.Relation, limit float64) score.Target {
		return ratio(m.Name+": time of "+subject+" over "+other, m.Of(subject), m.Of(other), relation, limit)
	}
	over := func(m, per score.Measure, name string, relation score.Relation) score.Target {
		return ratio(m.Name+": time over "+name, m.Of(ours), per.Of(ours), relation, 1.5)
	}
	return []score.Target{
		speed(writeTime, gluster, atLeast, 3),
		timeOf(ours, writeTime, gocryptfs, under, 1),
		timeOf(ours, writeTime, restic, under, 1),
		timeOf(encrypted, writeTime, gocryptfs, under, 1),
		timeOf(encrypted, writeTime, restic, under, 1),

		speed(readTime, gluster, atLeast, 4),
		timeOf(ours, readTime, gocryptfs, atMost, 1.3),

		over(degradedTime, readTime, "a healthy read", atMost),
		bound(degradedFetched, atMost, 1.1),
		over(repairedTime, readTime, "a healthy read", atMost),
		bound(repairedFetched, atMost, 1.1),

		timeOf(ours, rsyncTime, gocryptfs, under, 1),
		timeOf(ours, rsyncTime, fuseFloor, atMost, 1.3),
		timeOf(ours, againTime, gocryptfs, under, 1),
		timeOf(ours, againTime, fuseFloor, atMost, 1.3),
		timeOf(ours, tarTime, gocryptfs, under, 1),
		bound(tarFetched, atMost, 1.5),

		bound(smallFetched, atMost, 4),

		speed(cappedTime, reedSolomon, atLeast, 2),
		speed(refillTime, reedSolomon, atLeast, 1),
		speed(refillTime, gluster, "", 0),

		bound(longCopyPeak, atMost, 512),
		bound(millionPeak, atMost, 1024),
		bound(backupJob.peak, atMost, 512),
		bound(backupAgainJob.peak, atMost, 512),
		bound(restoreJob.peak, atMost, 512),
		bound(purgeJob.peak, atMost, 512),

		over(manyFiles.write, fewFiles.write, "that at 100,000", under),
		over(manyFiles.list, fewFiles.list, "that at 100,000", under),
		bound(manyFiles.mount, under, 1),
		bound(manyFiles.status, under, 1),
		bound(manyFiles.statusUnmounted, under, 1),
		bound(snapshotTime, under, 1),
		bound(recoverTime, atMost, 15),
		bound(indexPerFile, atMost, 250),

		bound(nightsFetched, atMost, 2.5),
		bound(nightsRestoreFetched, atMost, 1.3),
		bound(copyReadBack, atMost, 0),
		bound(copyStored, atMost, 3),
		bound(imageReadBack, atMost, 0),
		bound(coldFetched, atMost, 64),
		bound(coldRepaired, atMost, 64),
		bound(readRequests, atMost, 2),
		bound(scatteredTime, atMost, 10),
		ratio("background repair: rate when busy over idle", busyRepairRate.Of(ours), idleRepairRate.Of(ours), atLeast, 0.25),
	}
}

// The jobs on an aged volume, and what else is measured of it.
var (
	mountJob           = jobNamed("mount")
	crashJob           = jobNamed("mount after a crash")
	unmountJob         = jobNamed("unmount")
	statusJob          = jobNamed("status")
	unmountedStatusJob = jobNamed("status, not mounted")
	outageJob          = jobNamed("status in an outage")
	nightJob           = jobNamed("a quiet night")
	gcJob              = jobNamed("gc after one deletion")
	forgetJob          = jobNamed("deleting a small snapshot")
	idleJob            = jobNamed("an idle mount")
	scrubJob           = jobNamed("scrub --quick")
	checkpointJob      = jobNamed("scrub --quick with a checkpoint")
	recoverJob         = jobNamed("recover")

	crashLog          = measured("mount after a crash, write-ahead log", score.MiB)
	idleTraffic       = measured("an idle mount, from each SSH peer", score.KiB)
	recoverPerMillion = measured("recover, per million files", score.Seconds)
	recoverWritten    = measured("recover, written", score.MiB)
	agedPerFile       = measured("index per file", score.Bytes)
)

func agedTargets() (targets []score.Target) {
	limit := func(m score.Measure, relation score.Relation, limit float64) score.Target {
		return score.Target{Name: m.Name, Of: m.Of(fullSize), Relation: relation, Limit: limit}
	}
	twice := func(m score.Measure) score.Target {
		return score.Target{Name: m.Name + ": over that at a tenth", Of: m.Of(fullSize), Per: m.Of(tenthSize), Relation: atMost, Limit: 2}
	}
	for _, j := range []job{mountJob, crashJob, unmountJob, statusJob, unmountedStatusJob, outageJob, nightJob, gcJob, forgetJob} {
		targets = append(targets, limit(j.time, under, 1), twice(j.time), twice(j.cpu), limit(j.peak, atMost, 512))
	}
	for _, j := range []job{idleJob, scrubJob, checkpointJob, recoverJob} {
		targets = append(targets, limit(j.peak, atMost, 512))
	}
	return targets
}
