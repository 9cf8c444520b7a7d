//go:build outside

package main

import (
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

func daemon(t *testing.T, ready *exec.Cmd, name string, arguments ...string) {
	t.Helper()
	command := exec.Command(name, arguments...)
	log := must(os.Create(name + ".log"))
	command.Stdout, command.Stderr = log, log
	check(command.Start())
	t.Cleanup(func() {
		timer := time.AfterFunc(10*time.Second, func() { _ = command.Process.Kill() })
		_, _, _ = command.Process.Signal(syscall.SIGTERM), command.Wait(), timer.Stop()
	})
	for range 300 {
		if exec.Command(ready.Path, ready.Args[1:]...).Run() == nil {
			return
		}
		time.Sleep(200 * time.Millisecond)
	}
	t.Fatalf("%s does not start:\n%s", name, read(log.Name()))
}

// startSlurm runs a cluster of one node on loopback, with arrays of at most three tasks.
func startSlurm(t *testing.T) {
	dir, me := must(os.Getwd()), must(user.Current()).Username
	host, _, _ := strings.Cut(must(os.Hostname()), ".")
	check(os.WriteFile("munge.key", []byte(strings.Repeat("a key for this test only ", 8)), 0o600))
	t.Setenv("SLURM_CONF", write(dir+"/slurm.conf", strings.NewReplacer("DIR", dir, "HOST", host, "USER", me).Replace(`ClusterName=test
SlurmctldHost=HOST(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
SlurmUser=USER
SlurmdUser=USER
AuthInfo=socket=DIR/munge.socket
StateSaveLocation=DIR/state
SlurmdSpoolDir=DIR/spool
SlurmctldPidFile=DIR/slurmctld.pid
SlurmdPidFile=DIR/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
MaxArraySize=3
NodeName=HOST NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
`)))
	check(os.Mkdir("state", 0o755))
	check(os.Mkdir("spool", 0o755))
	daemon(t, exec.Command("munge", "-n", "-S", dir+"/munge.socket"), "munged", "--foreground", "--force", "--socket="+dir+"/munge.socket",
		"--key-file="+dir+"/munge.key", "--pid-file="+dir+"/munge.pid", "--seed-file="+dir+"/munge.seed")
	daemon(t, exec.Command("sinfo"), "slurmctld", "-D")
	daemon(t, exec.Command("sh", "-c", "sinfo -h -o %T | grep -qx idle"), "slurmd", "-D", "-N", host)
}

func TestOutsideSweepThroughSlurm(t *testing.T) {
	t.Chdir(t.TempDir())
	startSlurm(t)
	sweep := func(out string, more ...string) [][]string {
		call(t, exitOK, append([]string{"sweep", "lotka", "--vary=domain.level=3,4,5", "--vary=mode.1.name=fish," + hostile, "--no-report", "--out=" + out}, more...)...)
		return readCSV(out + "/sweep.csv")
	}
	const out = "on the 'cluster' $(touch gone)"
	local := sweep("local")
	sweep(out, "--slurm", "--", "--hold")
	tasks := strings.Fields(program(t, "squeue", "-h", "-r", "-o", "%i"))
	if sweep(out, "--slurm"); len(tasks) != 6 || len(strings.Fields(program(t, "squeue", "-h", "-r", "-o", "%i"))) != 6 {
		t.Fatalf("the queue had %v, and runs in it must not be submitted again", tasks)
	}
	program(t, "scancel", tasks[1])
	program(t, "scontrol", "release", strings.Join(slices.Delete(tasks, 1, 2), ","))
	for i, row := range sweep(out, "--slurm", "--wait") {
		if fmt.Sprint(row[:6]) != fmt.Sprint(local[i][:6]) {
			t.Errorf("%q, but here %q", row, local[i])
		}
	}
	if _, err := os.Stat("gone"); err == nil || strings.Count(read(out+"/.pdesur-files"), ".sh") != 3 {
		t.Error("a name was run as a command, or there were not two arrays and one for the cancelled task")
	}
}
