package sweep

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pdesur/pdesur/cmd/pdesur/internal/folder"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/text"
	"github.com/pdesur/pdesur/internal/fault"
)

// jobsFile maps the folder of each submitted run to its task, such as "17_3".
const jobsFile = "slurm/jobs.json"

// Slurm says how to submit.
type Slurm struct {
	Options   []string // for sbatch
	ArraySize int      // the most tasks in an array; zero asks the cluster
	Wait      bool
}

func slurmCommand(ctx context.Context, dir, name string, arguments ...string) (string, error) {
	command := exec.CommandContext(ctx, name, arguments...)
	var messages bytes.Buffer
	command.Dir, command.Stderr = dir, &messages
	out, err := command.Output()
	switch {
	case errors.Is(err, exec.ErrNotFound):
		return "", fault.New("--slurm", "%s is not on the PATH; run this on a node that can submit jobs", name)
	case err != nil && ctx.Err() != nil: // the context has killed it
		return "", ctx.Err()
	case err != nil:
		return "", fmt.Errorf("%s failed: %s", name, cmp.Or(strings.TrimSpace(messages.String()), err.Error()))
	}
	return string(out), nil
}

var arrayLimits = text.Pattern(`MaxArraySize\s*=\s*(\d+)|max_array_tasks=(\d+)`)

func (s *Sweep) arraySize(ctx context.Context) int {
	config, err := slurmCommand(ctx, "", "scontrol", "show", "config")
	if err != nil {
		s.Log("warning: the cluster's limit on arrays is not known, so Slurm's default is taken: %v", err)
	}
	size := 0
	for _, match := range arrayLimits().FindAllStringSubmatch(config, -1) {
		if n, _ := strconv.Atoi(match[1] + match[2]); n > 0 && (size == 0 || n < size) {
			size = n
		}
	}
	return cmp.Or(size, 1001)
}

func shellQuote(s string) string { return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'" }

// script returns the batch script in which task i does runs[i].
func (s *Sweep) script(dir string, runs []*run) []byte {
	script := fmt.Appendf(nil, "#!/bin/sh\ncd %s || exit 1\ncase \"$SLURM_ARRAY_TASK_ID\" in\n", shellQuote(dir))
	for i, r := range runs {
		script = fmt.Appendf(script, "%d) exec %s", i, shellQuote(s.Executable))
		for k, argument := range s.arguments(r) {
			script = append(script, " "+shellQuote(argument)...)
			if k == 0 {
				script = append(script, ` --threads="${SLURM_CPUS_PER_TASK:-1}"`...)
			}
		}
		script = append(script, " ;;\n"...)
	}
	return append(script, "esac\nexit 1\n"...)
}

// Submit hands what is neither finished nor in the queue to sbatch, as job arrays.
func (s *Sweep) Submit(ctx context.Context, out *folder.Folder, o Slurm) error {
	tasks := map[string]string{}
	if data, err := os.ReadFile(out.Join(jobsFile)); err == nil {
		if err := json.Unmarshal(data, &tasks); err != nil {
			return fault.New("--out", "%s is damaged; remove it once the sweep's jobs have left the queue",
				out.Join(jobsFile))
		}
	}
	if _, err := s.poll(ctx, out, tasks); err != nil {
		return err
	}
	dir, err := os.Getwd()
	if err != nil {
		return err
	}
	if o.ArraySize == 0 {
		o.ArraySize = s.arraySize(ctx)
	}
	for runs := range slices.Chunk(s.pending(), o.ArraySize) {
		name := fmt.Sprintf("array-%d.sh", time.Now().UnixNano())
		if err := out.Write(folder.Files{"slurm/" + name: folder.Bytes(s.script(dir, runs))}, "", nil); err != nil {
			return err
		}
		// A job that was submitted has to be recorded, so this is not interrupted.
		answer, err := slurmCommand(context.WithoutCancel(ctx), out.Join("slurm"), "sbatch", slices.Concat(
			[]string{"--parsable", "--job-name=pdesur", "--output=%A_%a.log",
				fmt.Sprintf("--array=0-%d", len(runs)-1)}, o.Options, []string{name})...)
		if err != nil {
			return err
		}
		job, _, _ := strings.Cut(answer[strings.LastIndex(strings.TrimSpace(answer), "\n")+1:], ";")
		for i, r := range runs {
			tasks[r.folder] = fmt.Sprintf("%s_%d", strings.TrimSpace(job), i)
			r.queued = true
			r.failure = ""
		}
		record, _ := json.Marshal(tasks) // strings always encode
		if err := cmp.Or(out.Write(folder.Files{jobsFile: folder.Bytes(record)}, "", nil), ctx.Err()); err != nil {
			return err
		}
		s.Log("submitted job %s with %d runs", strings.TrimSpace(job), len(runs))
	}
	return s.wait(ctx, out, tasks, o.Wait)
}

func (s *Sweep) wait(ctx context.Context, out *folder.Folder, tasks map[string]string, wanted bool) error {
	for pause, failures, last := time.Second/2, 0, 0; wanted; pause = min(30*time.Second, pause*6/5) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
		queued, err := s.poll(ctx, out, tasks)
		failures++
		if err == nil {
			failures, wanted = 0, queued > 0
		} else if failures == 5 { // a busy controller may miss a few calls
			return err
		}
		if err == nil && queued != last {
			s.Log("%d runs are in the queue", queued)
			last = queued
		}
	}
	return nil
}

// poll asks which tasks are in the queue, and then reads the results.
func (s *Sweep) poll(ctx context.Context, out *folder.Folder, tasks map[string]string) (queued int, err error) {
	listing, err := slurmCommand(ctx, "", "squeue", "--me", "--noheader", "--array", "--format=%i")
	if err != nil {
		return 0, err
	}
	active := map[string]bool{}
	for task := range strings.FieldsSeq(listing) {
		active[task] = true
	}
	s.collect()
	for _, r := range s.runs {
		task, submitted := tasks[r.folder]
		r.queued = active[task]
		if r.queued {
			queued++
		} else if submitted && !r.finished() {
			log, _ := os.ReadFile(out.Join("slurm/" + task + ".log"))
			r.failure = lastMessage(string(log),
				"task "+task+" left the queue without a result, as when it is cancelled; call the sweep again")
		}
	}
	return queued, nil
}
