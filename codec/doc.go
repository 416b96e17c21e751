// Package codec is six linear erasure codes over GF(256) behind one interface. Each spreads a pack
// of data over n fragments so that any k of them rebuild it. They differ in what they store, and in
// how much of the pack they read to replace a lost fragment. At n=14 and k=7:
//
//	name     stores  one repair reads
//	rc       2.28    0.163 at first, later somewhat more; a regenerating code
//	rs       2.00    1; Reed-Solomon
//	ommds    2.00    0.265, the least for that storage; a Clay code
//	mbr      2.60    0.186, just what was lost
//	hybrid   3.00    only the full copy that it keeps beside the fragments of rs
//	replica  n       1; full copies, with k=1
//
// # Codes, layouts and plans
//
// A [Code] fixes the geometry. The caller cuts a pack, or each stripe of it, into [Code.Symbols]
// source blocks of equal length. A fragment stores some rows, and each row is one linear
// combination of the source blocks. The code "rc" has k²−k+1 symbols and k rows a fragment.
//
// A [Layout] holds the coefficients of every row. A new pack has the code's initial layout, in
// which each source block is stored as it is, so that a healthy read does no arithmetic. With "rc"
// a repair does not bring back the lost rows: it makes different ones that are as good. It
// therefore yields a new layout, and the caller must store the new coefficients along with the new
// fragments. The other codes keep their initial layout.
//
// A [Plan] is worked out from a layout alone, before any data moves. It names the rows to fetch,
// and [Plan.Apply] turns their blocks into the wanted ones. Planning is the slow part, and one plan
// serves every stripe of every pack that has the same layout.
//
// The package does no I/O and cannot detect damage: a wrong block in gives wrong blocks out, so
// check each block before applying a plan to it, or check what comes out. All values are immutable
// and safe for concurrent use.
//
// # Why the repairs of rc are guarded
//
// The geometry of "rc" is that of Dimakis, Godfrey, Wainwright and Ramchandran, "Network Coding for
// Distributed Storage Systems" (2007), where a new fragment is mixed from one row of each of any k
// survivors. That is sound once, but not twice. At k=4, mix X from fragments A, B, C and D, then Y
// from X, A, B and C. To a reader who holds A and B, X adds only what came from C and D, and Y only
// what came from C. So A, B, X and Y give at most 4+4+2+1 = 11 of the 13 symbols. A few more such
// repairs lose the pack with all n fragments intact.
//
// [Layout.PlanRepair] instead takes as many rows as the coefficients show to be needed, and returns
// no plan until a separate check, the guard, has found that every set of k fragments that holds a
// new one has full rank. The first repair reads k rows, as in the paper; later ones read somewhat
// more. The guard visits every such set, which is what limits n to 16.
package codec
