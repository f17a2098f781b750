package section

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// unitFolders are where a package, "make install" or an operator puts a systemd unit.
var unitFolders = []string{
	"/etc/systemd/system", "/usr/local/lib/systemd/system", "/usr/lib/systemd/system", "/lib/systemd/system",
}

// hiddenFolders gives, for each folder that the units keep from the service, the setting that does it.
var hiddenFolders = map[string]string{
	"/home":     "ProtectHome",
	"/root":     "ProtectHome",
	"/run/user": "ProtectHome",
	"/tmp":      "PrivateTmp",
	"/var/tmp":  "PrivateTmp",
}

// The permission bits of others. Those of the group and the owner lie higher.
const (
	mayRead    fs.FileMode = 0o4
	mayEnter   fs.FileMode = 0o1
	groupShift             = 3
	ownerShift             = 6
)

// account is the user that a unit runs as. A dynamic user has no uid or groups that a file could name.
type account struct {
	name   string
	uid    string
	groups []string
}

// ServiceWarnings names the files of a config that the program could not read under its
// systemd unit, which runs it as the user of the same name.
func ServiceWarnings(program string, source *tomlfile.Source) []*tomlfile.Error {
	files := slices.Clone(source.NamedFiles())
	if source.File() == filepath.Join("/etc", program, "config.toml") {
		files = append(files, tomlfile.NamedFile{Path: tomlfile.Path(source.File())})
	}

	// The service itself has just read them.
	isService := os.Getenv("NOTIFY_SOCKET") != ""
	if isService || len(files) == 0 {
		return nil
	}
	service, installed := serviceAccount(program)
	if !installed {
		return nil
	}

	var warnings []*tomlfile.Error
	for _, file := range files {
		if obstacle := service.obstacleTo(string(file.Path)); obstacle != "" {
			warnings = append(warnings,
				tomlfile.Fault(file.Key, "the service's user, %s, cannot read %s: %s", program, file.Path, obstacle))
		}
	}
	return warnings
}

// serviceAccount returns the service's user, and false if the host has neither that nor the unit.
func serviceAccount(program string) (account, bool) {
	if known, err := user.Lookup(program); err == nil {
		groups, _ := known.GroupIds() // Without them the primary group still counts.
		return account{name: program, uid: known.Uid, groups: append(groups, known.Gid)}, true
	}

	hasUnit := func(folder string) bool {
		_, err := os.Stat(filepath.Join(folder, program+".service"))
		return err == nil
	}
	return account{name: program}, slices.ContainsFunc(unitFolders, hasUnit)
}

// obstacleTo says what keeps the account from reading a file and how to mend that, or returns "".
func (a account) obstacleTo(file string) string {
	target, err := filepath.EvalSymlinks(file)
	if err != nil {
		return "" // Whatever reads the file reports that.
	}

	var remedies []string
	if !a.may(mayRead, target) {
		remedies = append(remedies, a.remedy(target, "g+r"))
	}

	// A move comes last, since the commands before it name the file's present place.
	for _, folder := range slices.Sorted(maps.Keys(hiddenFolders)) {
		if strings.HasPrefix(file, folder+"/") || strings.HasPrefix(target, folder+"/") {
			move := fmt.Sprintf("move it to /etc/%s and name it there, as the unit's %s hides %s",
				a.name, hiddenFolders[folder], folder)
			return strings.Join(append(remedies, move), "; then ")
		}
	}
	return strings.Join(append(remedies, a.closedFolders(file, target)...), "; then ")
}

// closedFolders returns a remedy for each folder above the files that the account cannot enter.
func (a account) closedFolders(files ...string) []string {
	var remedies []string
	for _, file := range files {
		for folder := filepath.Dir(file); folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
			if !a.may(mayEnter, folder) {
				remedies = append(remedies, a.remedy(folder, "g+x"))
			}
		}
	}
	slices.Sort(remedies)
	return slices.Compact(remedies)
}

func (a account) remedy(path, mode string) string {
	commands := fmt.Sprintf("chgrp %s %s && chmod %s %[2]s", a.name, path, mode)
	if a.uid == "" {
		// The group does not exist yet.
		commands = "systemd-sysusers && " + commands
	}
	return "run " + commands
}

// may says whether the account has a permission on a path. It says yes where it
// cannot tell, as for a path with an access control list.
func (a account) may(permission fs.FileMode, path string) bool {
	info, err := os.Stat(path)
	if err != nil {
		return true
	}
	if _, err := unix.Getxattr(path, "system.posix_acl_access", nil); err == nil {
		return true
	}

	owner := info.Sys().(*syscall.Stat_t)
	switch {
	case a.uid == strconv.Itoa(int(owner.Uid)):
		permission <<= ownerShift
	case slices.Contains(a.groups, strconv.Itoa(int(owner.Gid))):
		permission <<= groupShift
	}
	return info.Mode()&permission != 0
}
