package task

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestEachRunsAllAtOnceAndKeepsTheOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var arrived sync.WaitGroup
		arrived.Add(3)
		got := Each([]int{3, 1, 2}, func(n int) int {
			arrived.Done()
			arrived.Wait()
			time.Sleep(time.Duration(n))
			return 10 * n
		})
		expect.Equal(t, "results", got, []int{30, 10, 20})
	})
}

func TestLimitedRunsEveryItemAndNoMoreAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var begun, sum atomic.Int64
		resume, done := make(chan struct{}), make(chan struct{})
		go func() {
			Limited(2, []int64{1, 2, 4, 8, 16}, func(n int64) { begun.Add(1); <-resume; sum.Add(n) })
			close(done)
		}()
		synctest.Wait()
		atOnce := begun.Load()
		close(resume)
		<-done
		expect.Equal(t, "at once, and the sum", []int64{atOnce, sum.Load()}, []int64{2, 31})
	})
}
