//go:build wasip1

package tenon

// This file has the records of wit/manifest.wit, with their members in its order.

import (
	"cmp"
	"strings"
)

func noExtra() words { return text("{}") }
func noItems() words { return words{0, 0} }

func manifest() words {
	about := declared.about
	return join(
		text(about.Name), text(about.Version), text(about.Description), list(about.Needs, text),
		list([]Plugin{about}, backendRecord), noExtra(),
	)
}

func backendRecord(about Plugin) words {
	aliases, alwaysOn, buildFunctions, hooks := noItems(), flag(false), noItems(), noItems()
	return join(
		text(cmp.Or(about.Backend, about.Name)), aliases, text(about.Description), alwaysOn,
		list(about.Requires, text),
		list(declared.targetTypes, targetTypeRecord),
		list(declared.addedFields, addedFieldRecord),
		buildFunctions,
		list(declared.options, scopeRecord),
		list(declared.goals, goalRecord),
		hooks,
		list(declared.rules, ruleRecord),
		list(declared.implementations, implementationRecord),
		noExtra(),
	)
}

func targetTypeRecord(it TargetType) words {
	generates := optional(it.Generates != "", it.Generates)
	return join(text(it.Name), text(it.Help), list(it.Traits, text), list(it.Fields, fieldRecord), generates, noExtra())
}

func fieldRecord(it Field) words {
	name := it.ID[strings.LastIndex(it.ID, ".")+1:]
	return join(
		text(it.ID), text(name), text(it.Kind), optional(it.Default != nil, encode(it.Default)),
		flag(it.Required), text(it.Help), text(encode(it.Extra)),
	)
}

func addedFieldRecord(it addedField) words { return join(list(it.to, text), fieldRecord(it.field)) }

func scopeRecord(it Option) words {
	return join(text(it.Scope), text(""), list([]Option{it}, optionRecord), noExtra())
}

func optionRecord(it Option) words {
	return join(text(it.Name), text(it.Kind), optional(it.Default != nil, encode(it.Default)), text(it.Help), noExtra())
}

func goalRecord(it goal) words { return join(text(it.name), text(it.help), text(it.name), noExtra()) }

func ruleRecord(it rule) words { return join(text(it.name), text(string(it.kind)), noExtra()) }

func implementationRecord(it implementation) words {
	anySignature := join(text("true"), text("true"))
	return join(text(it.hook), text(it.rule), list(it.traits, text), anySignature, text(it.details), noExtra())
}
