package bench

import "github.com/rcfs/rcfs/internal/testbed/score"

func measured(name string, unit score.Unit) score.Measure {
	return score.Measure{Name: name, Unit: unit}
}

var (
	writeTime       = measured("large write", score.Seconds)
	readTime        = measured("large read", score.Seconds)
	readFetched     = measured("large read, fetched per byte", score.Times)
	degradedTime    = measured("read with two peers gone", score.Seconds)
	degradedFetched = measured("read with two peers gone, fetched per byte", score.Times)
	repairedTime    = measured("read after 20 repairs", score.Seconds)
	repairedFetched = measured("read after 20 repairs, fetched per byte", score.Times)
	smallTime       = measured("cold 4 KiB read", score.Seconds)
	smallFetched    = measured("cold 4 KiB read, fetched", score.MiB)
	refillTime      = measured("refill", score.Seconds)
	refillFetched   = measured("refill, fetched per byte", score.Times)
	cappedTime      = measured("refill of 256 MiB at 100 Mbit/s", score.Seconds)
	rsyncTime       = measured("rsync", score.Seconds)
	againTime       = measured("rsync again", score.Seconds)
	tarTime         = measured("tar", score.Seconds)
	treeStored      = measured("the tree as stored, before coding", score.MiB)
	tarFetched      = measured("tar, fetched per stored byte", score.Times)
	longCopyTime    = measured("copy of 10 GiB", score.Seconds)
	longCopyPeak    = measured("memory while copying 10 GiB", score.MiB)
	millionPeak     = measured("memory with a million files", score.MiB)
	snapshotTime    = measured("snapshot of a million files", score.Seconds)
	recoverTime     = measured("recover a million files", score.Seconds)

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

func benchTargets() []score.Target {
	const atLeast, atMost, under = score.AtLeast, score.AtMost, score.Under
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
	bound := func(m score.Measure, relation score.Relation, limit float64) score.Target {
		return score.Target{Name: m.Name, Of: m.Of(ours), Relation: relation, Limit: limit}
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

		over(manyFiles.write, fewFiles.write, "that at 100,000", under),
		over(manyFiles.list, fewFiles.list, "that at 100,000", under),
		bound(manyFiles.mount, under, 1),
		bound(manyFiles.status, under, 1),
		bound(manyFiles.statusUnmounted, under, 1),
		bound(snapshotTime, under, 1),
		bound(recoverTime, atMost, 60),
	}
}
