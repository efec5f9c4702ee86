snfc_broker: session
snfc_testbed: function
