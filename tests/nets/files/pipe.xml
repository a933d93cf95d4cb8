<?xml version="1.0" encoding="ISO-8859-1"?>
<pnml>
  <net id="queue" type="P/T net">
    <token id="Default" enabled="true" red="0" green="0" blue="0"/>
    <definition id="mu" name="mu" expression="2.5" type="real"/>
    <place id="queue">
      <initialMarking><value>Default,1</value></initialMarking>
      <capacity><value>3</value></capacity>
    </place>
    <place id="done"><initialMarking><value>Default,0</value></initialMarking></place>
    <transition id="arrive"><rate><value>1.5</value></rate><timed><value>true</value></timed></transition>
    <transition id="serve">
      <rate><value>mu</value></rate>
      <timed><value>true</value></timed>
      <infiniteServer><value>true</value></infiniteServer>
      <priority><value>1</value></priority>
    </transition>
    <transition id="leave">
      <rate><value>3</value></rate>
      <timed><value>false</value></timed>
      <priority><value>2</value></priority>
    </transition>
    <arc id="a1" source="arrive" target="queue"><inscription><value>Default,1</value></inscription></arc>
    <arc id="a2" source="queue" target="serve"><type value="normal"/></arc>
    <arc id="a3" source="serve" target="done"/>
    <arc id="a4" source="done" target="leave"/>
    <arc id="a5" source="done" target="serve"><type value="inhibitor"/></arc>
  </net>
</pnml>
