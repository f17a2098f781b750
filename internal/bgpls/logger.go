package bgpls

import (
	gobgplog "github.com/osrg/gobgp/v3/pkg/log"
	"github.com/sirupsen/logrus"
)

// acceptFailureMessage is the only sign that GoBGP gives when its listener has stopped.
const acceptFailureMessage = "Failed to AcceptTCP"

// logger sends GoBGP's log through ours. Below errors it is all debug: it speaks
// of loopback stand-ins, and we log the same events with the real neighbour.
type logger struct {
	entry           *logrus.Entry
	onAcceptFailure func()
}

func (l logger) log(level logrus.Level, message string, fields gobgplog.Fields) {
	if message == acceptFailureMessage {
		level = logrus.ErrorLevel
		l.onAcceptFailure()
	}
	l.entry.WithFields(logrus.Fields(fields)).Log(level, message)
}

func (l logger) Panic(m string, f gobgplog.Fields) { l.log(logrus.PanicLevel, m, f) }
func (l logger) Fatal(m string, f gobgplog.Fields) { l.log(logrus.PanicLevel, m, f) }
func (l logger) Error(m string, f gobgplog.Fields) { l.log(logrus.ErrorLevel, m, f) }
func (l logger) Warn(m string, f gobgplog.Fields)  { l.log(logrus.DebugLevel, m, f) }
func (l logger) Info(m string, f gobgplog.Fields)  { l.log(logrus.DebugLevel, m, f) }
func (l logger) Debug(m string, f gobgplog.Fields) { l.log(logrus.TraceLevel, m, f) }
func (logger) SetLevel(gobgplog.LogLevel)          {}
func (logger) GetLevel() gobgplog.LogLevel         { return gobgplog.InfoLevel }
